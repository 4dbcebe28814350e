#!/usr/bin/env node
require('./check-node.cjs')('xs-tui');
import('../dist/xs-tui.js');
