# Sourced by the other scripts. Enters the checkout and its .venv, which it makes if need be, and
# sets what cargo needs to build qhull. PYTHON chooses the interpreter for a new .venv, and
# MDFOCUS_PROFILE chooses Cargo's profile: `quick`, the default, or `release` as for `pip install`.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || return
export PIP_DISABLE_PIP_VERSION_CHECK=1

for tool in cargo "${PYTHON:-python3}"; do
    command -v "$tool" >/dev/null || {
        echo "$tool is not on the PATH. Building mdfocus takes Rust, a C compiler and Python." >&2
        return 1
    }
done

[ -x .venv/bin/pip ] || "${PYTHON:-python3}" -m venv .venv
source .venv/bin/activate
pip install --quiet "maturin>=1.9,<2" "libclang>=18"
bindgen_settings=$(python build-backend/backend.py)
eval "$bindgen_settings"

profile=${MDFOCUS_PROFILE:-quick}

# Runs a command that builds in $profile. A quick build has only one vector back end.
with_profile() {
    if [ "$profile" = quick ]; then MDFOCUS_ONE_BACKEND=1 "$@"; else "$@"; fi
}

# Builds mdfocus and installs it, editable, with the given extras. Further arguments go to maturin.
# Without pip's isolation libclang's path stays the same, so cargo reuses its earlier work.
install_mdfocus() {
    echo "Installing mdfocus[$1] into .venv. The first build takes a few minutes." >&2
    MATURIN_PEP517_ARGS="--profile $profile ${*:2}" \
        with_profile pip install --quiet --no-build-isolation --no-deps --editable .
    install_extras "$1"
}

# Adds extras to the installed mdfocus. Some are built from source, which takes pip's isolation.
install_extras() {
    pip show --quiet mdfocus
    pip install --quiet --no-compile "mdfocus[$1]"
}

# Installs Debian's packages if it may, and otherwise says what is missing.
install_from_debian() {
    if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
        echo "Install these packages of Debian's, or their like, and run this again: $*" >&2
        return 1
    fi
    { apt-get update -qq && apt-get install -qq --yes --no-install-recommends "$@"; } >&2
}
