"""The pyboard v1.1 (STM32F405). README.md in this folder has the wiring."""

FAMILY = "stm32"  # the folder of oszfm_board with its drivers
ROOT = "/flash"  # where its files are
CHIP = "STM32F405"
HAS_TIMPRE = False  # RCC_DCKCFGR can speed up the timers

# Timer capture. Each input is a pin, its timer channel, and the DMA1 stream that serves it.
CAPTURE_TIMER = 5
CAPTURE_ALTERNATE = 2
CAPTURE_REQUEST = 6
CAPTURE_INPUTS = (("PA1", 2, 4), ("PA2", 3, 0), ("PA3", 4, 1), ("PA0", 1, 2))

# ADC1, paced by another timer's TRGO and served by DMA2.
ADC_PIN = "PB0"
ADC_CHANNEL = 8
ADC_TIMER = 2
ADC_TRIGGER = 6  # the EXTSEL code of that timer's TRGO
ADC_STREAM = 0
ADC_MAX_CLOCK_HZ = 36_000_000
