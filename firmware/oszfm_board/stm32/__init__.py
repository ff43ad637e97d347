"""The drivers for the STM32F4."""
