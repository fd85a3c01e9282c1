"""Katz centrality: x = 1 + alpha * (the sum of weight * x over a vertex's in-edges).

    mrgraph run examples/katz.py INPUT --param alpha=0.05

It converges if alpha is below 1 / (the largest eigenvalue of the graph).
"""

import numpy as np

import mrgraph


class Katz(mrgraph.Program):
    alpha = 0.01
    descending = True

    def start(self, vertices):
        return np.ones(len(vertices))

    def combine2(self, weight, sent):
        return weight * sent

    combine_all = np.add

    def assign(self, old, combined, vertices, totals):
        return 1 + self.alpha * combined
