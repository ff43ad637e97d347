# oszfm: the serial console. Replace this file with your own program if you like.
from oszfm_board import console

console.run()
