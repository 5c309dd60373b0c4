"""User data that writes a guest's /etc/hosts, and then does all that the tenant's would have done.

A script stays a script, since CirrOS runs nothing else. What only cloud-init reads becomes a part
of a MIME message, behind a boot hook. Anything else is for a program that we do not know.
"""

import base64
import email
import gzip
import hashlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from vne_orchestrator.compute.names import Names, hosts_lines
from vne_orchestrator.model.request import LARGEST_USER_DATA

_SCRIPT = re.compile(r"#![ \t]*/")  # and not #!talos or #!ipxe
# As cloud-init tells them, the longest first.
_TYPES = {
    "#cloud-config-archive": "text/cloud-config-archive",
    "#cloud-config-jsonp": "text/cloud-config-jsonp",
    "#cloud-config": "text/cloud-config",
    "#cloud-boothook": "text/cloud-boothook",
    "#include-once": "text/x-include-once-url",
    "#include": "text/x-include-url",
    "#part-handler": "text/part-handler",
    "## template: jinja": "text/jinja2",
}
# By Glance's os_type or os_distro. Some of these do not boot with user data that is not theirs.
_OTHER_SYSTEMS = re.compile("windows|coreos|rhcos|scos|flatcar|talos|bottlerocket")

# cloud-init's manage_etc_hosts writes the file anew from a template at each boot. A block is
# written once, so that the tenant may edit it, and replaces any that came with a snapshot.
_WRITE = """\
names=$({decoder} <<'END.'
{lines}END.
)
for file in /etc/hosts /etc/cloud/templates/hosts.*.tmpl; do
    [ -f "$file" ] || [ "$file" = /etc/hosts ] || continue
    grep -qs '^# vne begin {owner}$' "$file" && continue
    kept=$(sed '/^# vne begin /,/^# vne end$/d' "$file" 2>/dev/null)
    printf '%s\\n' "$kept" '# vne begin {owner}' "$names" '# vne end' >"$file"
done
"""
_UNPACK = "{ base64 -d | gzip -dc; }"
# In a folder, since cloud-init runs each file beside this one.
_RUN_THE_REST = """\
mkdir -p "$0.d" && tail -n +{line} "$0" {unix}>"$0.d/own" && chmod 700 "$0.d/own" || exit
exec "$0.d/own" "$@"
"""


def with_names(own: str | None, names: Names, owner: str, image: Mapping[str, Any]) -> bytes | None:
    """None if `own` has to stay as it is. `owner` tells this VM from others; `image` has the
    image's properties."""
    system = f"{image.get('os_type')} {image.get('os_distro')}".lower()
    if not names or _OTHER_SYSTEMS.search(system):
        return None
    forms = _forms(own or "", hosts_lines(names), owner)
    return next((form for form in forms if len(form) <= LARGEST_USER_DATA), None)


def _forms(own: str, lines: str, owner: str) -> Iterator[bytes]:
    """The plainest first, then a smaller one."""
    write = _WRITE.format(decoder="cat", lines=lines, owner=owner)
    if not own.strip() or _SCRIPT.match(own):
        yield _script(write, own)
        packed = base64.encodebytes(gzip.compress(lines.encode(), mtime=0)).decode()
        yield _script(_WRITE.format(decoder=_UNPACK, lines=packed, owner=owner), own)
    elif part := _as_part(own):
        hook = _headers("text/cloud-boothook") + 'Content-Disposition: attachment; filename="vne"\n'
        yield (message := _multipart(f"{hook}\n#cloud-boothook\n#!/bin/sh\n{write}", part))
        yield gzip.compress(message, mtime=0)


def _script(write: str, own: str) -> bytes:
    ours = f"#!/bin/sh\n{write}"
    if not own.strip():
        return ours.encode()
    # cloud-init mends DOS line ends if the first line has one, which is now ours.
    unix = "| tr -d '\\r' " if own.partition("\n")[0].endswith("\r") else ""
    line = (ours + _RUN_THE_REST).count("\n") + 1
    return (ours + _RUN_THE_REST.format(line=line, unix=unix) + own).encode()


def _as_part(own: str) -> str | None:
    start = own.lstrip()[:32].lower()
    if kind := next((kind for prefix, kind in _TYPES.items() if start.startswith(prefix)), None):
        if own.isascii():
            return f"{_headers(kind)}\n{own}"
        # cloud-init garbles a part with other characters.
        encoded = base64.encodebytes(own.encode()).decode()
        return f"{_headers(kind)}Content-Transfer-Encoding: base64\n\n{encoded}"
    return own if "MIME-Version" in email.message_from_string(own[:4096]) else None


def _headers(kind: str) -> str:
    return f'Content-Type: {kind}; charset="utf-8"\nMIME-Version: 1.0\n'


def _multipart(*parts: str) -> bytes:
    """By hand, as Python's generator would rewrite a tenant's own message."""
    boundary = "vne-" + hashlib.sha256("".join(parts).encode()).hexdigest()[:32]
    head = f'Content-Type: multipart/mixed; boundary="{boundary}"\nMIME-Version: 1.0\n'
    body = "".join(f"\n--{boundary}\n{part}" for part in parts)
    return f"{head}{body}\n--{boundary}--\n".encode()
