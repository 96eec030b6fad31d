#!/bin/sh
# Run jobs on several nodes, made of network namespaces on this machine.
# usage: test-nodes.sh ENVIRONMENT
set -eu
python=$(cd "$1" && pwd)/bin/python
cd "$(dirname "$0")/.."
PATH=$PATH:/usr/sbin:/sbin

if [ "$(uname)" != Linux ] || [ "$(id -u)" != 0 ]; then
    echo "Network namespaces need Linux, and root." >&2
    exit 1
fi
{ command -v ip && command -v unshare && command -v hostname; } >/dev/null ||
    scripts/system-package.sh "ip, unshare and hostname" "iproute2 util-linux hostname" \
        "iproute util-linux hostname" iproute2
exec "$python" -m pytest -q tests/parallel/test_nodes.py
