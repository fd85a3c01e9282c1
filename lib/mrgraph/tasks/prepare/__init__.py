"""The tasks of a distributed `prepare`. The edges stay where they were parsed, and cross the shuffle only once.

1. parse    map     The input becomes chunks: files of distinct names, and of edges between positions in that list.
2. number   map     Each task fetches one range of names from every chunk, and numbers them.
            reduce  Each chunk gets the ids of its names. For the cluster order, one task first passes over all edges
                    and gives each vertex a new id. Only that task holds arrays over all vertices.
3. build    map     Each chunk meets its ids, and its edges go to their partitions, packed.
            reduce  Each partition writes its file of the prepared graph.

Without the cluster order, ids stay in name order. They do in memory too, so both ways then give the same graph.
"""
