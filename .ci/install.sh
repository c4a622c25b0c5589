# shellcheck shell=bash
# Sourced by .ci/run: installs the tools of the checks and puts them on PATH. It needs Debian with
# Rust, Node.js and Python.

# Installs those of the named Debian packages that are missing.
apt_install() {
  local package missing=() as_root=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq --no-install-recommends "${missing[@]}"
}

apt_install chromium curl fonts-dejavu-core jq openssl pgbouncer php-cli postgresql strace
# Debian's own Python comes without the means to make a virtual environment.
python3 -c 'import ensurepip' 2>/dev/null || apt_install python3-venv

python3 -m venv target/venv
target/venv/bin/pip install --quiet --disable-pip-version-check -r .ci/requirements.txt
npm install --silent --no-audit --no-fund --prefix target/tools \
  @bufbuild/buf@1.76.0 @biomejs/biome@2.6.11 axe-core@4.14.1
npm ci --silent --no-audit --no-fund --prefix examples/typescript
export PATH="$PWD/target/venv/bin:$PWD/target/tools/node_modules/.bin:$PATH"
