"""One module for each rule that computes. Its `run` takes the rule's inputs and params."""
