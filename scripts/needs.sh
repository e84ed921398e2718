# shellcheck shell=bash
# Sourced by the other scripts: each `need_*` installs what is missing, and says so.

RUST_VERSION=1.94

say() { printf 'pipa: %s\n' "$*" >&2; }

fail() {
    say "$@"
    exit 1
}

have() { command -v "$1" >/dev/null 2>&1; }

as_root() {
    if [[ $EUID -eq 0 ]]; then
        "$@"
    elif have sudo; then
        sudo "$@"
    else
        fail "this needs root, and there is no sudo. As root, run: $*"
    fi
}

has_package() {
    dpkg-query -W -f '${db:Status-Status}\n' "$1" 2>/dev/null | grep -x installed >/dev/null
}

need_packages() {
    if ! have apt-get; then
        say "this is not a Debian system, so it must already have its own form of: $*"
        return
    fi
    local package missing=()
    for package in "$@"; do
        has_package "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "installing ${missing[*]}"
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
    # One dead source in the list must not stop an install from the others.
    as_root "${apt[@]}" update >&2 || say "the package lists could not all be updated"
    as_root "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >&2
}

# need_command COMMAND PACKAGE
need_command() { have "$1" || need_packages "$2"; }

rust_is_recent() {
    local version
    version=$(cargo --version 2>/dev/null | cut -d ' ' -f 2) || return 1
    printf '%s\n' "$RUST_VERSION" "$version" | sort --check=quiet --version-sort
}

# Puts rustup, and the toolchains that it manages, first on the path.
need_rustup() {
    export PATH="${CARGO_HOME:-$HOME/.cargo}/bin:$PATH"
    hash -r
    have rustup && return
    say "installing rustup, into ${CARGO_HOME:-$HOME/.cargo}"
    need_packages curl ca-certificates
    curl --proto '=https' --tlsv1.2 -fsSL https://sh.rustup.rs |
        sh -s -- -y --no-modify-path --default-toolchain none >&2 ||
        fail "rustup could not be installed. Install Rust $RUST_VERSION or newer, then run this again."
    hash -r
}

need_rust() {
    rust_is_recent && return
    need_rustup
    rust_is_recent && return
    # The user's own default stays as it is.
    export RUSTUP_TOOLCHAIN=stable
    rustup toolchain list | grep '^stable' >/dev/null && rust_is_recent && return
    say "installing Rust, because $RUST_VERSION or newer is needed"
    rustup toolchain install stable --profile minimal --no-self-update >&2
    rust_is_recent || fail "cargo is still older than $RUST_VERSION. Run: rustup update stable"
}

need_build_tools() {
    need_packages gcc libc6-dev pkg-config libasound2-dev
    need_rust
}

need_rust_linters() {
    cargo clippy --version >/dev/null 2>&1 && cargo fmt --version >/dev/null 2>&1 && return
    need_rustup
    need_rust
    say "installing clippy and rustfmt"
    rustup component add clippy rustfmt >&2
}

# JACK's dummy driver is the clock of the tests that play in real time.
need_paced_device() {
    if ! have jackd; then
        # The two JACKs conflict, so keep to the one whose library is here.
        if has_package libjack-jackd2-0; then
            need_packages jackd2 libasound2-plugins
        else
            need_packages jackd1 libasound2-plugins
        fi
    fi
    need_packages libasound2-plugins
}

# What checks the page, and speaks OSC to it. Building and running pipa needs none of it.
# Debian bookworm has Node.js 18, which no playwright-core after 1.61 runs on.
need_browser_tools() {
    need_command node nodejs
    need_command npm npm
    need_packages chromium liblo-tools puredata-core
    if [[ ! node_modules/.package-lock.json -nt package-lock.json ]]; then
        say "installing the pages' checkers, into node_modules"
        npm ci --silent >&2
    fi
}

# need_python PACKAGE...: puts a virtual environment that holds them first on the path.
need_python() {
    local venv=$PWD/target/venv
    if [[ ! -x $venv/bin/pip ]]; then
        python3 -c 'import ensurepip' 2>/dev/null || need_packages python3 python3-venv
        python3 -m venv --clear "$venv"
    fi
    local package missing=()
    for package in "$@"; do
        "$venv/bin/pip" show --quiet "$package" 2>/dev/null || missing+=("$package")
    done
    if ((${#missing[@]})); then
        say "installing ${missing[*]}, into target/venv"
        "$venv/bin/pip" install --quiet --disable-pip-version-check "${missing[@]}" >&2
    fi
    export PATH="$venv/bin:$PATH"
}
