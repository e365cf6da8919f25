"""The simulator. It samples every job and uses no closed form, so it can check them.

From the top down: `estimation` and `recording` drive a `runner`, which is one sample
path. The runner calls a compiled kernel: one from `kernels` for a built-in policy, or
the one in `controlled` for a Controller. Kernels are made of the moves in `machine`.
"""
