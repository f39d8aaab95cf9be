#!/usr/bin/env bash
# Installs proxmesh in each way that a user might, and works with it outside the checkout. Each part builds the whole
# program, which is too slow for CI: run this before a release. It tests the last commit.
#
#   tests/install.sh [PART...]     by default all of them
#
#   package    cargo install, from the packages that `cargo package` makes
#   git        cargo install, from a git URL
#   wheel      pip install, from a wheel
#   pip-git    pip install, from a git URL
#   library    the crates in examples/rust, outside the workspace
#
# PROFILE is `release`, or `dev` for an unoptimised build. CARGO_TARGET_DIR keeps the build for the next time.
set -euo pipefail

all=(package git wheel pip-git library)
parts=("${@:-${all[@]}}")
for part in "${parts[@]}"; do
    [[ " ${all[*]} " == *" $part "* ]] || { echo "unknown part $part: there are ${all[*]}" >&2 && exit 2; }
done

checkout=$(realpath "$(dirname "$0")/..")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
source=$scratch/source
profile=${PROFILE:-release}
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-$scratch/target}")
export CARGO_TARGET_DIR CARGO_INCREMENTAL=0 SETUPTOOLS_RUST_CARGO_PROFILE=$profile

# The workspace optimises even `dev`. Cargo finds this file from every folder below.
mkdir "$scratch/.cargo"
cat >"$scratch/.cargo/config.toml" <<EOF
[profile.dev]
opt-level = 0
debug = false
package."*" = { opt-level = 0, codegen-units = 256 }
package.proxmesh-interior.opt-level = 0
package.proxmesh-linalg.opt-level = 0
package.proxmesh-program.opt-level = 0
package.proxmesh-solver.opt-level = 0
EOF
cd "$scratch"
git clone --quiet "$checkout" "$source"

# try PROGRAM: a newcomer's first steps, in an empty folder.
try() (
    cd "$(mktemp -d -p "$scratch")"
    "$1" new regression
    "$1" run regression.toml --out run
    grep -q '"status": "converged"' run/result.json
    "$1" report run
    for target in compose hosts kubernetes slurm; do
        "$1" deploy $target regression.toml --out $target
    done
)

# cargo_install FOLDER ARGUMENT...: `cargo install` looks for no config.toml above the working directory.
cargo_install() {
    cargo install --config "$scratch/.cargo/config.toml" --profile "$profile" --root "$1" "${@:2}"
    try "$1/bin/proxmesh"
}

# pip_install FOLDER WHAT
pip_install() {
    python3 -m venv "$1"
    "$1/bin/pip" install --quiet "$2"
    "$1/bin/python" -c 'import proxmesh; assert callable(proxmesh.run)'
    try "$1/bin/proxmesh"
}

# No registry holds the inner crates, so their unpacked packages stand in for it.
part_package() {
    rm -f "$CARGO_TARGET_DIR"/package/proxmesh-*.crate
    (cd "$source" && cargo package --workspace --exclude proxmesh-python --locked --no-verify)
    mkdir packages
    echo '[patch.crates-io]' >packages/patches.toml
    for package in "$CARGO_TARGET_DIR"/package/proxmesh-*.crate; do
        local name=${package##*/}
        name=${name%-[0-9]*}
        mkdir "packages/$name"
        # With the archive's fixed dates, cargo would take an earlier build for this one.
        tar -xzmf "$package" --strip-components=1 -C "packages/$name"
        test -s "packages/$name/LICENSE-MIT"
        test -s "packages/$name/LICENSE-APACHE"
        [[ $name == proxmesh ]] || echo "$name.path = '$scratch/packages/$name'" >>packages/patches.toml
    done
    cargo_install "$scratch/package" --locked --config packages/patches.toml --path packages/proxmesh
}

part_git() {
    cargo_install "$scratch/git" --locked --git "file://$source" proxmesh
}

part_wheel() {
    python3 -m venv builder
    builder/bin/pip wheel --quiet --no-deps --wheel-dir wheels "$source"
    pip_install "$scratch/wheel" wheels/proxmesh-*.whl
}

part_pip-git() {
    TMPDIR=$scratch pip_install "$scratch/pip-git" "git+file://$source"
}

part_library() {
    for example in own-cost own-method; do
        cp -r "$source/examples/rust/$example" .
        sed -i "s|\.\./\.\./\.\./crates|$source/crates|" $example/Cargo.toml
        cp "$source/Cargo.lock" $example
        for command in run simulate; do
            (cd $example && cargo run --profile "$profile" -- $command plan.toml)
        done
    done
}

for part in "${parts[@]}"; do
    echo "==> [${SECONDS}s] $part"
    "part_$part"
done
echo "==> [${SECONDS}s] all passed: ${parts[*]}"
