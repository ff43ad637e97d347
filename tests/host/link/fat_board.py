"""Run by the Unix port of MicroPython: a raw REPL with a BlackPill's 64 kB of FAT at /flash, and a card."""

import os
import sys

import vfs


class Disk:
    def __init__(self, blocks=128):
        self.data = bytearray(blocks * 512)
        self.spoil = b""  # the next block that is written with this in it comes out wrong

    def readblocks(self, block, buffer):
        buffer[:] = self.data[512 * block : 512 * block + len(buffer)]

    def writeblocks(self, block, buffer):
        self.data[512 * block : 512 * block + len(buffer)] = buffer
        if self.spoil and self.spoil in bytes(buffer):
            self.spoil = b""
            self.data[512 * block] ^= 1

    def ioctl(self, operation, _):
        return {4: len(self.data) // 512, 5: 512}.get(operation, 0)


class Os:
    """This port has no `os.sync`."""

    def __getattr__(self, name):
        return getattr(os, name, lambda: None)


def soft_reset():
    if "oszfm_kernel" in sys.modules:
        sys.modules["oszfm_kernel"].Archive.umount = lambda _: None
        vfs.umount("/oszfm")
    sys.modules.clear()
    sys.modules["os"] = Os()
    return {"flash": disks["/flash"]}


vfs.umount("/")
disks = {"/flash": Disk(), "/sd": Disk()}
for folder, disk in disks.items():
    vfs.VfsFat.mkfs(disk)
    vfs.mount(vfs.VfsFat(disk), folder)
sys.path[:] = ["/flash/lib"]

names, code, write = soft_reset(), b"", sys.stdout.buffer.write
while byte := sys.stdin.buffer.read(1):
    if byte == b"\x01":
        write(b"raw REPL; CTRL-B to exit\r\n>")
    elif byte == b"\x04" and not code:
        names = soft_reset()
        write(b"OK\r\nsoft reboot\r\nraw REPL; CTRL-B to exit\r\n>")
    elif byte == b"\x04":
        write(b"OK")
        try:
            exec(code, names)
            write(b"\x04\x04>")
        except Exception as error:
            write(b"\x04")
            sys.print_exception(error)
            write(b"\x04>")
    code = code + byte if byte > b"\x04" else b""
