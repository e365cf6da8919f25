"""Checks, text, files and progress. Nothing here knows about queues."""
