# shellcheck shell=bash
# Installs what is missing. To be sourced at the root of the repository.

# need_packages PACKAGE...: Debian's packages.
need_packages() {
    local package missing=() as_root=()
    for package; do
        if [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) != installed ]]; then
            missing+=("$package")
        fi
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" apt-get update -q
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qy --no-install-recommends "${missing[@]}"
}

# Puts the packages of requirements.txt first on the PATH, in an environment under target/.
need_python() {
    local venv=$PWD/target/venv requirements=tests/interop/requirements.txt
    if ! cmp -s "$requirements" "$venv/requirements.txt" || ! "$venv/bin/pytest" --version >/dev/null; then
        python3 -c 'import ensurepip' 2>/dev/null || need_packages python3-venv
        python3 -m venv --clear "$venv"
        "$venv/bin/pip" install -q --disable-pip-version-check -r "$requirements"
        cp "$requirements" "$venv/requirements.txt"
    fi
    PATH=$venv/bin:$PATH
}
