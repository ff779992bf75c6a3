"""A quadratic programme spread over agents, solved exactly by elimination along a tree."""
