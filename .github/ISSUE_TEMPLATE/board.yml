name: A board's report, or a fault
description: Tell us how oszfm did on a real board. A report that passes is welcome too.
body:
  - type: textarea
    id: selftest
    attributes:
      label: The report of `oszfm selftest`
      description: >-
        Take all signals off the board's inputs, run the command, and paste what it prints.
        The report holds no user name and no path. If there is no report, paste the message.
      render: text
    validations:
      required: true
  - type: textarea
    id: problem
    attributes:
      label: What went wrong, if anything
      description: The command, what it printed, and what you expected.
  - type: textarea
    id: signal
    attributes:
      label: The signal and its wiring
      description: Its source, frequency and levels, and anything between the board and the computer, such as a hub.
