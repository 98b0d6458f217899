"""All that knows of XLA or of devices: fusing, fences, vector maths and the compile cache."""
