"""The Raspberry Pi Pico 2 (RP2350A). README.md in this folder has the wiring."""

FAMILY = "rp2"  # the folder of oszfm_board with its drivers
ROOT = ""  # where its files are
CHIP = "RP2350"

CAPTURE_INPUTS = (2, 3, 4, 5)  # GPIO numbers: any four below 32
ADC_PIN = 26  # 26 to 29
