"""The partition-centric model: what an algorithm declares and computes, and what the engines give it to work on.

After Fan et al., "Parallelizing Sequential Graph Computations", and Tian et al., "From 'Think Like a Vertex' to 'Think
Like a Graph'". Start with algorithm.py and method.py.
"""
