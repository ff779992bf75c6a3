"""The paper's solver: a primal-dual flow between neighbours."""
