"""At the vertices: the rules that join chains, and the unknowns that they leave."""
