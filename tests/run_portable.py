"""Run one test module on MicroPython: `micropython tests/run_portable.py tests.kernel.test_gate [FOLDER]`.

The folder has the firmware, if that is not to be the source.
"""

import sys

sys.path.extend(sys.argv[2:] or ("shared_algo", "firmware"))
sys.path.extend((".", "boards/pybv11", "boards/weact_f411_blackpill", "host/oszfm/virtual"))
module = __import__(sys.argv[1], None, None, ("*",))
names = sorted(name for name in dir(module) if name.startswith("test_"))
for name in names:
    print(name)
    getattr(module, name)()
print(len(names), "ran")
