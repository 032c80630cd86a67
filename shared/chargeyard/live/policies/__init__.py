"""The live policies, one a file, by kind of site."""
