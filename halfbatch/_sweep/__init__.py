"""The sweep tool: runs a notebook at every point of a grid."""
