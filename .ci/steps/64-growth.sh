# Fails when an instruction count or an image is more than 5% past its recorded value.
benches/compare --check
firmware/build >/dev/null
benches/check-sizes
