#!/usr/bin/env bash
# Unpacks Debian's Python for aarch64 into FOLDER, with its headers, NumPy and nanobind, and writes
# FOLDER/python, which runs it under qemu-user. Changes nothing outside FOLDER.
# Usage: arm64_python.sh FOLDER PIP
set -euo pipefail
mkdir -p "$1"
root=$(realpath "$1")
state=$(mktemp -d)
trap 'rm -r "$state"' EXIT
mkdir -p "$state"/{lists,archives}/partial
touch "$state/status"
options=(
  -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=true
  -o APT::Sandbox::User="$(id -un)"
  -o Dir::State="$state" -o Dir::State::status="$state/status" -o Dir::Cache="$state"
)
apt-get "${options[@]}" update
apt-get "${options[@]}" install --download-only --no-install-recommends \
  python3 libpython3-dev libstdc++6
for package in "$state"/archives/*.deb; do
  dpkg-deb --extract "$package" "$root"
done

emulated=(qemu-aarch64 -L "$root" "$root/usr/bin/python3" -E -s)
version=$("${emulated[@]}" -c "import sysconfig; print(sysconfig.get_python_version())")
"$2" install -q --no-compile --upgrade --target "$root/usr/lib/python3/dist-packages" \
  --platform manylinux_2_28_aarch64 --python-version "$version" --only-binary :all: nanobind numpy
printf '#!/usr/bin/env bash\nexec %s"$@"\n' "$(printf '%q ' "${emulated[@]}")" > "$root/python"
chmod +x "$root/python"
