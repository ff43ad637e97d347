"""From the firmware's source to the files that a board gets. It may import `linker` and `oszfm.firmware`."""
