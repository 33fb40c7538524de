"""The functions that greedy maximises; each states its own memory cost."""
