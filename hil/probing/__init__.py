"""Which beams the base station and the UE probe with.

An open-loop scheme gives all its beams before the first slot: the paper's random ones (in
`phy.schedule`), `exhaustive`, or a `codebook_file`. A closed-loop scheme, such as `adaptive` or a
user's, is asked before every slot: `next_slot` has its interface, and `closed_loop` runs it.
"""
