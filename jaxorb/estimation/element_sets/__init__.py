"""Fitting element sets as what they are: least-squares fits of SGP4, each over a span of days."""
