"""The models that a config lists, the paper's among them: their plan, jobs and figures."""
