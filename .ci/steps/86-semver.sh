# No library crate breaks a program that was written against the commit in .ci/released, and
# every public type has `defmt::Format`.
released=$(grep -v '^#' .ci/released)
if ! git cat-file -e "$released^{commit}" && [[ $(git rev-parse --is-shallow-repository) == true ]]; then
  echo "NOT RUN: the comparison with $released, which this shallow clone lacks"
  exit
fi
# Unoptimised, it builds in a fifth of the time.
command -v cargo-semver-checks >/dev/null ||
  cargo install -q cargo-semver-checks@0.51.0 --locked --debug --root "$tools" \
    --config 'profile.dev.package."*".opt-level=0' --config profile.dev.debug=false

# Left to itself, the tool would build each crate's dependencies anew, twice.
work=$target/semver
sources=$(mktemp -d)
trap 'rm -rf "$sources"' EXIT
crates=$(echo sim; embedded_crates)
released_crates=$(git ls-tree --name-only "$released" $crates)
# Takes a tree as an archive, and dates its files now so that cargo reuses nothing of the other's.
describe() {
  rm -rf "${work:?}/$1" && mkdir -p "$work/$1" "$sources/$1" && tar -xm -C "$sources/$1"
  RUSTC_BOOTSTRAP=1 \
    RUSTDOCFLAGS="-Zunstable-options --output-format=json --document-private-items --document-hidden-items" \
    cargo doc -q --locked --no-deps --all-features --lib --manifest-path "$sources/$1/Cargo.toml" \
    --target-dir "$work" $(printf -- '-p motenet-%s ' $2)
  mv "$work"/doc/*.json "$work/$1"
}
git archive "$released" | describe old "$released_crates"
git ls-files -z --cached --others --exclude-standard | tar -c --null --ignore-failed-read -T - |
  describe new "$crates"

for crate in $released_crates; do
  lost=$(comm -23 <(features_of <"$sources/old/$crate/Cargo.toml" | sort) <(features_of <"$crate/Cargo.toml" | sort))
  [[ -z $lost ]] || { echo "$crate has lost the feature $lost"; exit 1; }
  json=motenet_${crate//-/_}.json
  said=$(cargo semver-checks --release-type minor --baseline-rustdoc "$work/old/$json" \
    --current-rustdoc "$work/new/$json" 2>&1) || { echo "$said"; exit 1; }
  echo "$crate: $(grep -o '[0-9]* checks.*' <<<"$said")"
done

RUSTC_BOOTSTRAP=1 .ci/check-defmt "$work/new" $(embedded_crates)
