"""Which features this board has. One with a small flash gets firmware without some.

Code that such a board does without stands under `if FULL:`, and so do the imports of modules that only it
needs. The linker leaves both out. What a user can ask for begins with a refusal, after which the rest of the
function or module is left out too:

    if not FULL:
        raise left_out("the second core")
"""

import sys

SMALL_BOARDS = ("WEACT_F411_BLACKPILL",)  # with 64 kB for files, or less
FULL = getattr(sys.implementation, "_build", "").split("-")[0] not in SMALL_BOARDS
SECOND_CORE = FULL  # for code that needs one. No STM32 has one, so the linker leaves that code out


def left_out(feature: str) -> ValueError:
    return ValueError(f"{feature} is not in the BlackPill's firmware; a Pico 2 or a pyboard has it")
