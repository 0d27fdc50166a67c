# Sourced by `run` and `test`, which set $root: makes .venv and keeps it in step with pyproject.toml
# and with the C++.

find_python() {
    for candidate in ${PYTHON:-python3 python python3.11 python3.12 python3.13 python3.14}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "bayes-dsge needs Python 3.11 or later. Install it, or name it in \$PYTHON." >&2
    return 1
}

# install NAME EXTRAS. A stamp is written last, so an interrupted installation is done again.
install() {
    stamp="$root/.venv/installed-$1"
    wanted="$root $(cat "$root/pyproject.toml" "$root"/bayes_dsge/native/cpp/* | cksum)"
    if [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && [ -x "$root/.venv/bin/python" ]; then
        return
    fi
    echo "Installing bayes-dsge in $root/.venv. This takes a minute or two, once." >&2
    if ! "$root/.venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv "$root/.venv" >&2
    fi
    "$root/.venv/bin/python" -m pip install --quiet --disable-pip-version-check -e "$root$2" >&2
    echo "$wanted" >"$stamp"
    echo "$wanted" >"$root/.venv/installed-run"
}
