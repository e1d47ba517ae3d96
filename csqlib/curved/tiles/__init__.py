"""The kernels' memory layout: tiles that fill the vector registers. No physics is here."""
