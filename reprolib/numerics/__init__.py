"""Array code under the public modules: Sobol points, MVaR's boxes, and the compiler's cache."""
