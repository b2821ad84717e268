"""This package turns a problem into numbers: its centre, its decision variables and limits, and what formulas say."""
