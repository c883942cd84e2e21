"""The coordinator: starts the nodes, lines the relays up, feeds the source and scores what arrives."""
