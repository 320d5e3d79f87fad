from fuzz import fuzz


def test_damaged_files_give_only_our_own_errors(tmp_path):
    read, refused = fuzz(tmp_path, range(2500))
    assert min(read, refused) > 200
