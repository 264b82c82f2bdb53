# Sourced by the other scripts: `use_environment NAME EXTRAS [INSTALLER]` makes .venv-NAME at the
# top of the checkout, installs the project in it, and goes there with it first on PATH.

find_python() {
    for candidate in ${PYTHON:-python3 python python3.14 python3.13 python3.12 python3.11}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "error: Python 3.11 or later is needed: install it, or name it in PYTHON" >&2
    return 1
}

install_newest() {
    "$environment/bin/python" -m pip install --quiet --disable-pip-version-check "$@"
}

use_environment() {
    cd "$(dirname "$0")/.." || exit
    environment=".venv-$1"
    # The stamp is written last, so an install that was cut short is done again.
    stamp="$PWD ${PYTHON:-} $2 $(cksum <pyproject.toml)"
    if [ "$(cat "$environment/installed" 2>/dev/null)" != "$stamp" ]; then
        python=$(find_python) || exit
        echo "Installing into $environment; the first time takes a minute or two." >&2
        "$python" -m venv --clear "$environment"
        "${3:-install_newest}" -e ".[$2]" >&2
        echo "$stamp" >"$environment/installed"
    fi
    PATH="$PWD/$environment/bin:$PATH"
}
