"""How the kernels hold numbers: in tiles that fill the vector registers. No physics is here."""
