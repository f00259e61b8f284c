# Paths are relative to the folder that the release command stages.
name: tn5250proxy
version: ${VERSION}
arch: ${ARCH}
platform: linux
section: net
priority: optional
maintainer: ${MAINTAINER}
license: MIT
description: |
  Transparent, inspecting Telnet proxy for IBM i
  Names 5250 devices by policy, logs sessions, keeps print jobs and reads
  packet captures.
umask: 0o022

contents:
  - {src: tn5250proxy, dst: /usr/bin/tn5250proxy, file_info: {mode: 0o755}}
  - {src: tn5250proxy.service, dst: /usr/lib/systemd/system/tn5250proxy.service, file_info: &text {mode: 0o644}}
  - {dst: /etc/tn5250proxy, type: dir, file_info: {mode: 0o750, group: tn5250proxy}}
  - {src: policy.yaml, dst: /etc/tn5250proxy/policy.yaml, type: config|noreplace, file_info: *text}
  - {src: tn5250proxy.1.gz, dst: /usr/share/man/man1/tn5250proxy.1.gz, file_info: *text}
  - {src: tn5250proxy.bash, dst: /usr/share/bash-completion/completions/tn5250proxy, file_info: *text}
  - {src: tn5250proxy.zsh, dst: /usr/share/zsh/vendor-completions/_tn5250proxy, packager: deb, file_info: *text}
  - {src: tn5250proxy.zsh, dst: /usr/share/zsh/site-functions/_tn5250proxy, packager: rpm, file_info: *text}
  - {src: tn5250proxy.fish, dst: /usr/share/fish/vendor_completions.d/tn5250proxy.fish, file_info: *text}
  - {dst: /usr/share/doc/tn5250proxy, type: dir}
  - {dst: /usr/share/doc/tn5250proxy/docs, type: dir}
  - {src: docs/*.*, dst: /usr/share/doc/tn5250proxy/docs/, file_info: *text}
  - {dst: /usr/share/doc/tn5250proxy/docs/guides, type: dir}
  - {src: docs/guides/*, dst: /usr/share/doc/tn5250proxy/docs/guides/, file_info: *text}
  - {src: README.md, dst: /usr/share/doc/tn5250proxy/, file_info: *text}
  - {src: config.example.yaml, dst: /usr/share/doc/tn5250proxy/, file_info: *text}
  - {src: tproxy.conf, dst: /usr/share/doc/tn5250proxy/, file_info: *text}
  - {src: THIRD-PARTY-NOTICES.txt, dst: /usr/share/doc/tn5250proxy/, file_info: *text}
  - {src: LICENSE, dst: /usr/share/doc/tn5250proxy/, file_info: *text}
  - {src: LICENSE, dst: /usr/share/doc/tn5250proxy/copyright, packager: deb, file_info: *text}
  - {src: changelog.gz, dst: /usr/share/doc/tn5250proxy/, packager: deb, file_info: *text}
  - {src: package/lintian-overrides, dst: /usr/share/lintian/overrides/tn5250proxy, packager: deb, file_info: *text}

scripts:
  preinstall: package/preinstall.sh
  postinstall: package/postinstall.sh
  preremove: package/preremove.sh
  postremove: package/reload-units.sh

deb:
  predepends: [passwd] # preinstall.sh runs before plain dependencies need be there

overrides:
  deb:
    recommends: [ca-certificates]
  rpm:
    # nfpm cannot write Requires(pre), but rpm installs what a package requires before it.
    depends: [/bin/sh, /usr/bin/getent, /usr/sbin/groupadd, /usr/sbin/useradd]
    provides: [user(tn5250proxy), group(tn5250proxy)]
