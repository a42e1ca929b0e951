"""Which stamps to believe, and the history that lets a late scan be fused in its place."""
