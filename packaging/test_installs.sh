#!/bin/bash
# Install emla with colcon and from the wheel in dist/, and check each. Run by `make test-installs`.
set -eo pipefail
repository=$PWD
# Outside the checkout, where an installation would find the checkout's config/ above it.
scratch=$(realpath "$(mktemp -d)")
trap 'rm -rf "$scratch"' EXIT
environment=$scratch/environment
python=$environment/bin/python
check() { (cd / && timeout 600 "$python" "$repository/packaging/check_install.py" "$@"); }

# A copy of .venv made of hard links costs a second. Without emla in it, nothing can come from the sources.
cp -al .venv "$environment" 2>/dev/null || { rm -rf "$environment" && cp -a .venv "$environment"; }
rm -rf "$environment/share/emla_bringup"
"$python" -m pip --quiet --disable-pip-version-check uninstall --yes emla

(
  export VIRTUAL_ENV=$environment AMENT_PREFIX_PATH=$environment CMAKE_PREFIX_PATH=$environment
  export PATH=$environment/bin:$PATH
  timeout 1800 "$python" -m colcon --log-base "$scratch/log" build \
    --build-base "$scratch/build" --install-base "$scratch/install" \
    --cmake-args -G Ninja -DBUILD_TESTING=OFF -DEMLA_UNITY_BUILD=ON --no-warn-unused-cli \
    >"$scratch/colcon.log" 2>&1 || { cat "$scratch/colcon.log"; exit 1; }
  source "$scratch/install/local_setup.sh"
  check "$scratch/install"
)

"$python" -m pip --quiet --disable-pip-version-check install --no-deps --no-index dist/emla-*.whl
PATH=$environment/bin:$PATH AMENT_PREFIX_PATH=$environment check "$environment"
