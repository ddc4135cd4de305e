import pytest

from protcon_core.errors import InputError
from protcon_core.net.addresses import Address
from protcon_core.net.security import Token, exposure_warning


@pytest.mark.parametrize(
    ("text", "host", "port"),
    [
        ("robot-1.lan:5570", "robot-1.lan", 5570),
        ("tcp://10.0.0.1:1", "10.0.0.1", 1),
        ("[::1]:5570", "::1", 5570),
        (":5570", "127.0.0.1", 5570),
        ("*:5570", "0.0.0.0", 5570),
    ],
)
def test_addresses_are_read_as_people_write_them(text, host, port):
    assert Address.parse(text) == Address(host, port)


@pytest.mark.parametrize("text", ["host", "host:65536", "host:²", "::1", "a;b:1", "ipc:///x", ""])
def test_what_is_no_address_is_refused(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        Address.parse(text)


def test_a_new_token_is_private_and_is_never_replaced(tmp_path):
    path = tmp_path / "new" / "token"
    token = Token.read_or_create(path)
    assert path.stat().st_mode & 0o777 == 0o600
    assert list(path.parent.iterdir()) == [path]
    assert Token.read_or_create(path) == token
    assert token.text.decode() not in repr(token)
    assert exposure_warning(path) is None
    path.chmod(0o644)
    assert "chmod 600" in exposure_warning(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_token_pasted_into_an_editor_is_the_same_token(tmp_path, encoding):
    token = Token.fresh()
    (tmp_path / "token").write_text(f" {token.text.decode()}\r\n\r\n", encoding=encoding)
    assert Token.read(tmp_path / "token") == token
