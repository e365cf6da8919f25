"""The best of all policies, as a Markov decision process.

It uses no result of the paper.
"""
