import errno
import os

import pytest

from pathlace.core.errors import InputError
from pathlace.core.io.output import OutputError, atomic, write_text


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), OutputError)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, failure, raised):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(raised), atomic(path) as file:
        file.write("half")
        raise failure
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == ["out.csv"]


def test_links_and_permissions_are_kept(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    write_text(link, "µ\n")
    assert link.is_symlink()
    assert target.read_bytes() == "µ\n".encode()
    assert target.stat().st_mode & 0o777 == 0o640


def test_impossible_destinations(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        write_text(tmp_path, "")
    with pytest.raises(InputError, match="no folder"):
        write_text(tmp_path / "absent" / "out.csv", "")
