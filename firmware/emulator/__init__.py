"""Runs the images on an emulated Cortex-M, with models of each chip's registers.

The models follow the vendors' register descriptions. Each raises `Fault` on an access that the
chip would not accept, and on a register or mode that it does not know. Times are in microseconds.
"""
