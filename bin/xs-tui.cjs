#!/usr/bin/env node
require('./check-node.cjs')('xs-tui');
require('./cached-script.cjs').run(require.resolve('../dist/xs-tui.js'));
