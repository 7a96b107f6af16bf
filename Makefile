PYTHON ?= python3
PREFIX ?= /usr/local
DESTDIR ?=
# Namespace tests mostly wait, so there are more workers than cores.
WORKERS ?= $(shell n=$$((3 * $$(nproc))); echo $$((n < 16 ? n : 16)))

# The Debian release whose FRR and BIRD the lab runs, such as trixie. By default, the host's own.
PEERS := $(NETLAB_PEERS)
export NETLAB_PEERS := $(PEERS)

# The tests start hundreds of daemons, and each would spend a second on compiling its source.
unexport PYTHONDONTWRITEBYTECODE

BIN := .venv/bin
IN_LAB := PYTHONPATH=netns-lab $(BIN)/python
COMPILED := build/compiled
CORE_TESTS := tests/wire tests/sim tests/control tests/diagnose --ignore tests/sim/test_large_network.py \
	tests/netns/test_kernel_routes.py tests/netns/test_kernel_objects.py

# PROGRAM:PACKAGE. The Debian package is installed if the program is missing.
LAB_NEEDS := ip:iproute2 ping:iputils-ping nsenter:util-linux
PEER_NEEDS := $(LAB_NEEDS) nft:nftables ospfd:frr bird:bird2
TEST_NEEDS := $(PEER_NEEDS) tshark:tshark dot:graphviz groff:groff-base openssl:openssl systemd-analyze:systemd \
	prometheus:prometheus chromium:chromium chromedriver:chromium-driver
DEB_NEEDS := dh:debhelper dpkg-buildpackage:dpkg-dev /usr/share/build-essential:build-essential \
	/usr/bin/python3-config:python3-dev /usr/share/doc/python3-venv:python3-venv
VM_NEEDS := qemu-system-x86_64:qemu-system-x86 mmdebstrap:mmdebstrap fakeroot:fakeroot mke2fs:e2fsprogs

.PHONY: help demo test test-pure test-compiled quietly-test-compiled test-vm repeats compiled lint bench bench-analysis soak mixed predictions compat versions peers fuzz deb sdist install uninstall venv

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1 \2/p' Makefile | while read -r name text; do \
		printf '  make %-13s %s\n' "$$name" "$$text"; done

demo: venv ## Four signed routers converge, reroute and refuse a forged LSA
	@.ci/need-packages $(LAB_NEEDS)
	@$(IN_LAB) -m netlab.demo

# Side by side, so that mypy and the compiled build take the time that the namespace tests spend waiting.
test: .venv/.test node_modules/.package-lock.json peers ## Run the linters and every test (TESTS= paths or pytest options, WORKERS=, PEERS=)
	@.ci/need-packages $(TEST_NEEDS) gcc:gcc
	@$(MAKE) --no-print-directory --keep-going -j3 lint test-pure $(if $(TESTS),,quietly-test-compiled)

# One process collects first, or each worker would compile every test for itself.
test-pure:
	@$(if $(TESTS),:,$(BIN)/python -m pytest --collect-only >/dev/null || :)
	$(BIN)/python -m pytest -q -n $(WORKERS) --maxschedchunk 1 $(TESTS)

test-compiled: .venv/.test ## Run the tests of the core, or TESTS=, on the compiled build
	$(BIN)/python -m tests.compiled --quick $(COMPILED)-quick
	PYTHONSAFEPATH=1 $(COMPILED)-quick/bin/python -m pytest -q --compiled -o pythonpath= $(or $(TESTS),--no-repeats $(CORE_TESTS))

quietly-test-compiled:
	@output=$$($(MAKE) --no-print-directory test-compiled 2>&1); status=$$?; printf '\n%s\n' "$$output"; exit $$status

repeats: .venv/.test ## Renew the list of tests that only the soak runs on the compiled build
	$(BIN)/python -m tests.repeats $(CORE_TESTS)

compiled: .venv/.test ## Install the compiled build in build/compiled, if a source has changed
	$(BIN)/python -m tests.compiled $(COMPILED)

test-vm: .venv/.test ## Test the package on Debian's kernel and systemd, under qemu (VM= options, DEB= a ready one)
	@.ci/need-packages $(VM_NEEDS)
	$(IN_LAB) -m tests.vm $(if $(DEB),--deb '$(DEB)') $(VM)

lint: .venv/.test node_modules/.package-lock.json ## Run only ruff, mypy and, on the map's page, ESLint
	$(BIN)/ruff check .
	npm run --silent lint
	$(BIN)/mypy

bench: compiled peers ## Race against FRR and BIRD (BENCH= options, PEERS=)
	@.ci/need-packages $(PEER_NEEDS)
	$(IN_LAB) -m bench --compiled $(COMPILED) $(BENCH)

bench-analysis: .venv/.test ## Time path, what-if and audit on 1,000 routers
	$(BIN)/python -m tests.analysis.synthetic

soak: .venv/.test peers ## Run many chaos seeds, the long tests and the mixed networks (SOAK=, TWINS=, MIXED= options)
	@.ci/need-packages $(TEST_NEEDS)
	$(BIN)/python -m tests.chaos.soak $(SOAK)
	$(BIN)/python -m tests.chaos.twins $(TWINS)
	$(BIN)/python -m pytest -q -m soak
	@$(MAKE) --no-print-directory test-compiled TESTS='$(CORE_TESTS)'
	@$(MAKE) --no-print-directory mixed predictions

mixed: .venv/.test ## Judge random networks of ospfsigd, FRR and BIRD (MIXED= seeds or options)
	@.ci/need-packages $(PEER_NEEDS) mmdebstrap:mmdebstrap
	$(IN_LAB) -m tests.mixed $(MIXED)

predictions: .venv/.test ## Compare `path` and `what-if` with real changes in such networks (PREDICTIONS= seeds or options)
	@.ci/need-packages $(PEER_NEEDS) mmdebstrap:mmdebstrap
	$(IN_LAB) -m tests.mixed.predictions $(PREDICTIONS)

compat: .venv/.test peers ## Check each release's files, and the last one's examples and upgrade (COMPAT= pytest options)
	@.ci/need-packages $(PEER_NEEDS) git:git
	$(BIN)/python -m tests.compat.releases
	CI=true $(BIN)/python -m pytest -q -n $(WORKERS) --maxschedchunk 1 -m '' tests/compat $(COMPAT)

versions: .venv/.test ## Test on the lowest dependencies and on Python 3.13 (VERSIONS= paths or options)
	@.ci/need-packages $(TEST_NEEDS) mmdebstrap:mmdebstrap
	$(IN_LAB) -m tests.versions -n $(shell nproc) $(VERSIONS)

# Ahead of time, since a user namespace has no way to the archive.
peers:
ifneq ($(PEERS),)
	@$(MAKE) -s venv
	@.ci/need-packages mmdebstrap:mmdebstrap
	@$(IN_LAB) -m netlab.debian $(PEERS)
endif

fuzz: compiled .venv/.fuzz ## Fuzz the parsers of both builds with atheris (FUZZ= options)
	$(BIN)/python -m tests.fuzz --compiled $(COMPILED) $(FUZZ)

deb: ## Build the Debian package in dist/ (OSPFSIGD_COMPILE=0, DEB_VERSION=)
	@.ci/need-packages $(DEB_NEEDS)
	debian/build

sdist: venv ## Build the source archive in dist/
	$(BIN)/pip install -q --disable-pip-version-check build
	OSPFSIGD_COMPILE=0 $(BIN)/python -m build --sdist

install: ## Install without a package (PREFIX=, DESTDIR=, OSPFSIGD_COMPILE=0)
	DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' OSPFSIGD_COMPILE='$(or $(OSPFSIGD_COMPILE),auto)' systemd/install.sh

uninstall: ## Remove what `make install` placed, but no configuration and no keys
	DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' systemd/uninstall.sh

venv: .venv/.base ## Set up .venv with the three commands

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("ospfsigd needs Python 3.11 or later; name one with PYTHON=" if sys.version_info < (3, 11) else 0)'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || .ci/need-packages ensurepip:python3-venv
	$(PYTHON) -m venv .venv

# Each stamp records that the package, or one of its extras, is installed as those two files now have it.
.venv/.base: pyproject.toml pins.txt | $(BIN)/pip
	OSPFSIGD_COMPILE=0 $(BIN)/pip install -q --disable-pip-version-check -c pins.txt -e .
	@touch $@

.venv/.test .venv/.fuzz: .venv/.%: pyproject.toml pins.txt | $(BIN)/pip
	OSPFSIGD_COMPILE=0 $(BIN)/pip install -q --disable-pip-version-check -c pins.txt -e '.[$*]'
	@touch $@ .venv/.base

node_modules/.package-lock.json: package-lock.json
	@.ci/need-packages npm:npm
	npm ci --loglevel=error --ignore-scripts --no-audit --no-fund --no-update-notifier
