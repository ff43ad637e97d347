"""The drivers for the STM32F4, as `measuring.board` describes them. They import only `measuring.ring`."""
