"""All that knows of XLA or of devices: fusing, fences, vector maths and the compile cache."""

import time

# Taken before nearly all of the package is read, so that a file changed later is known to differ from memory.
IMPORTED_AT = time.time()
