# shellcheck shell=bash
# Finding and installing tools. Sourced by the scripts in the folder above.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd -P)
# colcon does not search folders whose names start with a dot.
builds=$root/.build

say() { echo "duio: $*" >&2; }

fail() {
  say "$*"
  exit 1
}

have() { command -v "$1" >/dev/null; }

# Even where a sourced ROS 2 installation has opened discovery to the subnet.
keep_ros_local() {
  export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
  # Humble knows only this older variable, of which later releases warn.
  [[ ${ROS_DISTRO:-} != humble ]] || export ROS_LOCALHOST_ONLY=1
}

keep_ros_local_by_default() {
  [[ ${ROS_AUTOMATIC_DISCOVERY_RANGE:-LOCALHOST} != LOCALHOST ]] || keep_ros_local
}

# For a script that starts Python many times. Many container images turn the cache off, and every
# process then compiles all that it imports.
cache_bytecode() { unset PYTHONDONTWRITEBYTECODE; }

# Print one checksum for everything on standard input.
digest() { sha256sum | cut -d ' ' -f 1; }

# is_done STAMP DIGEST: whether a step last ran to its end on the same inputs.
is_done() { [[ -f $1 && $(<"$1") == "$2" ]]; }

# quietly LOG COMMAND...: show a command's output only if it fails.
quietly() {
  local log=$1
  shift
  "$@" >"$log" 2>&1 </dev/null && return
  tail -n 40 "$log" >&2
  fail "set-up failed; all of its output is in $log"
}

# apt_install PACKAGE...: fails where there is no apt, or no right to use it.
apt_install() {
  local as_root=()
  have apt-get || return 1
  if ((EUID != 0)); then
    have sudo || return 1
    # Ask for a password only where somebody can type it.
    if [[ -t 0 ]]; then as_root=(sudo); else as_root=(sudo -n); fi
  fi
  say "installing with apt: $*"
  local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive
    apt-get -qq -o DPkg::Lock::Timeout=120)
  # One dead third-party source fails the update, yet need not stop the installation.
  "${apt[@]}" update >/dev/null || true
  "${apt[@]}" install -y --no-install-recommends "$@" >/dev/null
}

require_packages() {
  (($# == 0)) || apt_install "$@" ||
    fail "could not install $*; install that, or your system's equivalent, and run this again"
}

python_version() { "$1" -c 'import sys; print("%d.%d" % sys.version_info[:2])' 2>/dev/null; }

# find_python VERSION...: print the first interpreter found, trying the versions in order.
find_python() {
  local version candidate
  for version; do
    for candidate in "/usr/bin/python$version" "python$version" \
      "${PYENV_ROOT:-${HOME:-}/.pyenv}/versions/$version".*/bin/python \
      "${XDG_DATA_HOME:-${HOME:-}/.local/share}/uv/python/cpython-$version".*/bin/python; do
      # A version manager's shim may exist and yet not run.
      if [[ $(python_version "$candidate") == "$version" ]]; then
        "$candidate" -c 'import os, sys; print(os.path.realpath(sys.executable))'
        return
      fi
    done
  done
  return 1
}

# Use the system's certificates, as apt does, and never download an interpreter.
uv() { UV_PYTHON_DOWNLOADS=never "$builds/uv/bin/uv" --system-certs "$@"; }

# require_uv PYTHON: install the locked release of uv, which installs everything else.
require_uv() (
  local python=$1 lock=$root/requirements/uv.txt wanted
  mkdir -p "$builds"
  exec 8>"$builds/uv.lock"
  flock 8
  wanted=$(digest <"$lock")
  is_done "$builds/uv/done" "$wanted" && return
  "$python" -c 'import ensurepip' 2>/dev/null ||
    require_packages "python$(python_version "$python")-venv"
  say "installing uv into $builds/uv"
  quietly "$builds/uv.log" "$python" -m venv --clear "$builds/uv"
  quietly "$builds/uv.log" "$builds/uv/bin/python" -m pip install --require-hashes -r "$lock"
  echo "$wanted" >"$builds/uv/done"
)

# make_venv VENV PYTHON LOCK [OPTION...]: a new environment with what requirements/LOCK.txt lists.
# Always anew, since "uv pip sync" would uninstall the packages that ROS wheels carry inside them.
make_venv() {
  require_uv "$2"
  say "installing the Python packages of requirements/$3.txt into $1"
  rm -rf "$1"
  quietly "$1.log" uv venv --no-project --python "$2" "${@:4}" "$1"
  quietly "$1.log" uv pip install --python "$1/bin/python" --require-hashes --compile-bytecode \
    --requirement "$root/requirements/$3.txt"
}
