"""Checks an installation and a lab's radios, and says how to put right what is wrong."""
