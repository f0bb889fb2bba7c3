name: Hardware report
description: Say how cardbridge did with your reader, card or tag. A report that all is well helps too.
title: "Hardware: "
body:
  - type: markdown
    attributes:
      value: |
        In a checkout, with Go installed, run this and follow its requests. It takes about ten minutes, sends no PIN and writes nothing.

        `go test -tags hardware -v -count=1 -timeout 30m ./e2e/hardware`

        If you have no tag or no card, add `-args -no-tag` or `-args -no-card`.
  - type: input
    id: reader
    attributes:
      label: Reader
      description: Its maker and model, with no serial number.
    validations:
      required: true
  - type: input
    id: card
    attributes:
      label: Card and tag
      description: Who issues it, and which generation it is. Give no name or number.
  - type: textarea
    id: report
    attributes:
      label: Report
      description: Only the part between the two dashed lines. The rest of the output may name you.
      render: text
    validations:
      required: true
  - type: textarea
    id: more
    attributes:
      label: Anything else that you saw
