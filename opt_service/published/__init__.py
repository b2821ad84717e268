"""This package runs the two algorithms of Feldman and Mandelbaum (2010). docs/paper.md names each departure."""
