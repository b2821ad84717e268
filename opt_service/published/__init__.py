"""The two algorithms of Feldman and Mandelbaum (2010) on a real centre. docs/methods.md names each departure."""
