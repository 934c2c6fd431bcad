# shellcheck shell=bash disable=SC2154
# Building duio against ROS 2. Sourced after tools.sh.
#
# Each step writes a stamp only when it has finished, so an interrupted one runs again.

# The versions of Python that each release has wheels for, the preferred one first.
declare -A wheel_pythons=([jazzy]="3.12" [kilted]="3.11 3.12 3.13 3.10 3.14")

# shellcheck disable=SC2086
python_for() { find_python ${wheel_pythons[$1]}; }

# Set lock (system, jazzy or kilted), and the folder and venv that go with it.
choose_ros() {
  leave_wheels
  [[ -n ${ROS_DISTRO:-} && -n ${AMENT_PREFIX_PATH:-} ]] || require_wheels
  if [[ -n ${DUIO_ROS_DISTRO:-} ]]; then
    lock=$DUIO_ROS_DISTRO
    [[ -n ${wheel_pythons[$lock]:-} ]] || fail "DUIO_ROS_DISTRO is '$lock'; use jazzy or kilted"
    [[ -z ${ROS_DISTRO:-} ]] ||
      fail "ROS 2 $ROS_DISTRO is sourced, and wheels cannot be mixed with it; unset" \
        "DUIO_ROS_DISTRO, or use a shell without ROS 2"
  elif [[ -n ${ROS_DISTRO:-} && -n ${AMENT_PREFIX_PATH:-} ]]; then
    lock=system
  elif [[ -x $builds/jazzy/venv/bin/python ]] || python_for jazzy >/dev/null; then
    lock=jazzy
  else
    lock=kilted
    [[ -d $builds/kilted ]] || say "found no Python 3.12 for ROS 2 Jazzy; using Kilted instead"
  fi
  folder=$builds/$lock
  [[ $lock != system ]] || folder+=-$ROS_DISTRO
  venv=$folder/venv
}

require_wheels() {
  local machine
  machine=$(uname -sm)
  [[ $machine == "Linux x86_64" ]] ||
    fail "ROS 2 has wheels only for Linux x86_64, and this is $machine. Install ROS 2 (on Ubuntu," \
      "ros-DISTRO-ros-base), source /opt/ros/DISTRO/setup.bash, and run this again without" \
      "DUIO_ROS_DISTRO. For all but the ROS nodes, 'pip install .' is enough"
}

# Forget the wheels of another environment that the caller is in.
leave_wheels() {
  [[ -n ${DUIO_ENV:-} && $DUIO_ENV != */system-* ]] || return 0
  unset {AMENT,CMAKE,COLCON}_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH ROS_DISTRO DUIO_ENV
}

# Put ROS 2, colcon and the Python dependencies on the paths.
enter_ros() {
  export VIRTUAL_ENV=$venv PATH=$venv/bin:$PATH
  [[ $lock != system ]] || return 0
  export ROS_DISTRO=$lock ROS_VERSION=2 ROS_PYTHON_VERSION=3
  export AMENT_PREFIX_PATH=$venv CMAKE_PREFIX_PATH=$venv
  # Unless told that this is done, the wheels start every Python process twice to do it.
  local libraries
  printf -v libraries '%s:' "$venv/lib" "$venv"/lib/python3*/site-packages/ros_*.libs
  export LD_LIBRARY_PATH=${libraries%:}${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
  export _ROS_WHEELS_BOOTSTRAP_COMPLETE=1
}

# enter_workspace INSTALL: source a colcon install space.
enter_workspace() {
  set +eu
  # shellcheck disable=SC1091
  COLCON_PYTHON_EXECUTABLE=$venv/bin/python source "$1/local_setup.bash"
  set -eu
}

# colcon_build ARGUMENT...: after enter_ros.
colcon_build() {
  colcon build "$@" \
    --cmake-args --no-warn-unused-cli -D{Python3,PYTHON}_EXECUTABLE="$venv/bin/python"
}

require_compiler() {
  local python=$1 missing=()
  { have cc && have c++ && have make; } || missing+=(build-essential)
  have cmake || missing+=(cmake)
  [[ -f $("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h ]] ||
    missing+=("python$(python_version "$python")-dev")
  require_packages "${missing[@]}"
}

choose_python() {
  if [[ $lock == system ]]; then
    local candidate
    for candidate in /usr/bin/python3 "$(command -v python3)"; do
      "$candidate" -c 'import rclpy' 2>/dev/null && echo "$candidate" && return
    done
    fail "ROS 2 $ROS_DISTRO is sourced, but python3 cannot import rclpy; install" \
      "ros-$ROS_DISTRO-ros-base, or use a shell without ROS 2"
  fi
  python_for "$lock" ||
    fail "the wheels of ROS 2 $lock need one of Python ${wheel_pythons[$lock]}; install one," \
      "or source a ROS 2 installation"
}

install_dependencies() {
  local python options=()
  python=$(choose_python)
  require_compiler "$python"
  say "setting up ROS 2 ${ROS_DISTRO:-$lock} on Python $(python_version "$python") in $folder"
  rm -rf "$folder"/{build,install,*.done}
  [[ $lock != system ]] || options=(--system-site-packages)
  make_venv "$venv" "$python" "$lock" "${options[@]}"
  "$venv/bin/python" "$root/scripts/lib/mend_cmake_exports.py"
}

# build_packages NAME...: in place, because other commands may be running from the workspace.
build_packages() (
  say "building $* with colcon"
  enter_ros
  cd "$folder"
  # An interrupted build may have left half-written files that look up to date.
  local name
  for name; do
    [[ ! -f $name.building ]] || rm -rf "build/$name" "install/$name"
    touch "$name.building"
  done
  mkdir -p build install
  # Links to sources that have since been deleted.
  find build install -xtype l -delete
  COLCON_LOG_PATH=/dev/null quietly "$folder/colcon.log" \
    colcon_build --base-paths "$root" --symlink-install --packages-select "$@"
  rm "${@/%/.building}"
)

build_messages() { build_packages duio_msgs; }

build_libraries() { build_packages duio_{core,ros,design,observer,plant_sim,viz}; }

build_duio() { build_packages duio; }

# A virtual environment does not survive a move.
dependency_inputs() { echo "$venv" && grep -v "^#" "$root/requirements/$lock.txt"; }

message_inputs() { grep -H '' "$root"/duio_msgs/{CMakeLists.txt,package.xml,msg/*,srv/*}; }

library_inputs() { cat "$root"/{,src/}duio_*/{package.xml,setup.*}; }

# Launch files and scenarios are installed as links, so only their names count.
duio_inputs() {
  cat "$root"/src/duio/{package.xml,setup.*}
  echo "$root"/launch/*.launch.py "$root"/config/*
}

# step NAME INPUTS ACTION: run the action unless it has been run on these inputs.
step() {
  local stamp=$folder/$1.done wanted
  wanted=$("$2" | digest)
  is_done "$stamp" "$wanted" && return
  rm -f "$stamp"
  "$3"
  echo "$wanted" >"$stamp"
}

set_up() (
  shopt -s nullglob inherit_errexit
  mkdir -p "$folder"
  exec 9>"$folder/lock"
  flock -n 9 || flock -w 2 9 || { say "waiting for another set-up to finish" && flock 9; }
  [[ -x $venv/bin/python ]] || rm -f "$folder/dependencies.done" # Its interpreter is gone.
  step dependencies dependency_inputs install_dependencies
  step messages message_inputs build_messages
  step libraries library_inputs build_libraries
  step duio duio_inputs build_duio
)
