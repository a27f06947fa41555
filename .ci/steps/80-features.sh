# Each crate builds alone and without a warning: with no feature, and with each by itself.
for crate in $(embedded_crates); do
  for feature in "" $(features_of <"$crate/Cargo.toml"); do
    said=$(cargo check -q -p "motenet-$crate" --no-default-features --features "$feature" 2>&1) &&
      [[ -z $said ]] || { echo "$crate with '$feature': $said"; exit 1; }
  done
done
