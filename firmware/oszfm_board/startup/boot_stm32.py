# oszfm: serial only. As a USB drive, the board would stall whenever the computer wrote to it.
import pyb

pyb.usb_mode("VCP")
