"""The paper's model: the sales themselves stream through the counts."""
