# shellcheck shell=bash
# Installs what is missing. To be sourced at the root of the repository.

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# need_packages PACKAGE...: Debian's packages.
need_packages() {
    local package missing=()
    for package; do
        if [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) != installed ]]; then
            missing+=("$package")
        fi
    done
    ((${#missing[@]})) || return 0
    as_root apt-get update -q
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qy --no-install-recommends "${missing[@]}"
}

# Puts cargo-deb on the PATH, from under target/. Unoptimised, it builds in a minute.
need_cargo_deb() {
    local version=3.8.0
    PATH=$PWD/target/tools/bin:$PATH
    [[ $(cargo-deb --version 2>/dev/null) == *" $version" ]] ||
        CARGO_PROFILE_DEV_DEBUG=false cargo install --locked --debug --root target/tools \
            --no-default-features --features gzip "cargo-deb@$version"
}

# Puts Debian's prometheus and promtool on the PATH. They are only unpacked under target/, because
# installing them would start a service.
need_prometheus() {
    local folder=$PWD/target/prometheus packages=(prometheus) package
    PATH=$folder/usr/bin:$PATH
    [[ -x $folder/usr/bin/prometheus && -x $folder/usr/bin/promtool ]] && return
    as_root apt-get update -q
    # Since Debian 13, promtool has a package of its own.
    [[ -z $(apt-cache madison promtool) ]] || packages+=(promtool)
    mkdir -p "$folder"
    (cd "$folder" && apt-get download -q "${packages[@]}")
    for package in "$folder"/*.deb; do
        dpkg-deb --extract "$package" "$folder"
        rm "$package"
    done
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
