version: "2"
run:
  build-tags: [e2e, guest, hardware]
linters:
  enable: [depguard, errorlint, misspell, revive, unconvert, unparam, usetesting]
  exclusions:
    presets: [std-error-handling]
    rules:
      # These test helpers assert for themselves, and return a response code besides.
      - path: _test\.go
        linters: [errcheck]
        source: \.same\(|\.transmit\(|cancel\(c\.context\)
  settings:
    usetesting:
      context-background: false # cleanups outlast t.Context()
      os-mkdir-temp: false # so does a daemon that a browser started
    revive:
      rules:
        - name: exported
        - name: package-comments
        - name: var-naming
        - name: unused-parameter
        - name: error-strings
    # Who may import whom; docs/architecture.md has the same rules as a table. Each rule
    # denies the whole project and lists what a folder may use. Tests may use anything.
    depguard:
      rules:
        leaves:
          files:
            - ${base-path}/pcsc/*.go
            - ${base-path}/iso7816/**
            - ${base-path}/permissions/**
            - ${base-path}/manifest/**
            - ${base-path}/js/*.go
            - "!$test"
          list-mode: lax
          deny: &project
            - pkg: cardbridge/
              desc: see the table in docs/architecture.md
          allow: [cardbridge/internal/]
        verify:
          files: ["${base-path}/verify/**", "!$test"]
          list-mode: strict
          allow: [$gostd, golang.org/x/crypto]
        internal:
          files: ["${base-path}/internal/**", "!${base-path}/internal/testing/**", "!$test"]
          list-mode: lax
          deny: *project
          allow: [cardbridge/internal/, cardbridge/pcsc$, cardbridge/iso7816]
        pcsc:
          files: ["${base-path}/pcsc/*/**", "!$test"]
          list-mode: lax
          deny: *project
          allow: [cardbridge/internal/, cardbridge/pcsc$]
        rm:
          files: ["${base-path}/rm/**", "!$test"]
          list-mode: lax
          deny: *project
          allow: [cardbridge/internal/, cardbridge/pcsc$, cardbridge/iso7816, cardbridge/rm]
        sim:
          files: ["${base-path}/sim/**", "!$test"]
          list-mode: lax
          deny: *project
          allow: [cardbridge/internal/, cardbridge/pcsc$, cardbridge/iso7816, cardbridge/rm/driver, cardbridge/sim]
        ccid:
          files: ["${base-path}/ccid/**", "!$test"]
          list-mode: lax
          deny: *project
          allow: [cardbridge/internal/, cardbridge/pcsc$, cardbridge/iso7816, cardbridge/rm/driver, cardbridge/ccid]
        host:
          files: ["${base-path}/host/**", "!$test"]
          list-mode: lax
          deny: *project
          allow: [cardbridge/internal/, cardbridge/pcsc$, cardbridge/iso7816, cardbridge/permissions, cardbridge/host]
