"""Sharing by policies that may keep silent.

One body of code serves an agent's process and the simulator. A sum over links is made by
np.add.at, which adds in the order of the entries, and so by rising sender in both.
"""
