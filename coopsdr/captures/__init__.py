"""Recordings: SigMF, and the other formats that people save IQ samples in."""
