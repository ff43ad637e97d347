"""Viper's pointer casts for CPython, where a viper function is then ordinary Python."""

from typing import Any


def ptr16(buffer: Any) -> memoryview:
    return memoryview(buffer).cast("B").cast("H")


def ptr32(buffer: Any) -> memoryview:
    return memoryview(buffer).cast("B").cast("I")
