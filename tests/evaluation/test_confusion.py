from segdp.evaluation.confusion import confusion_matrix


def test_every_pair_lands_in_its_cell():
    alignments = [[("a", "a"), ("a", "b"), ("c", None)], [(None, "b"), ("c", "a"), ("c", "a")]]
    matrix = confusion_matrix(alignments, order=["c"])
    assert matrix.labels == ("c", "a", "b")
    assert matrix.counts.tolist() == [[0, 2, 0], [0, 1, 1], [0, 0, 0]]
    assert (matrix.deletions.tolist(), matrix.insertions.tolist()) == ([1, 0, 0], [0, 0, 1])
    assert matrix.n_reference.tolist() == [3, 2, 0]
    assert matrix.commonest(5) == [("c", "a", 2), ("a", "b", 1)]
