"""The simulator. It samples every job and uses no closed form, so it can check them.

From the top down: `estimation` and `recording` drive a `runner`, which is one sample
path. The runner calls a compiled kernel, made of the moves in `machine`. A built-in
policy has one of `kernels`. A Controller has the one in `controlled`, which moves its
`small_jobs` and reaches Python through `asking`.
"""
