if have_shared "the comparison with Wireshark on outside captures"; then
  compare_wireshark mac,ip,rpl
  compare_wireshark 6p
  compare_wireshark coap
  compare_wireshark zigbee
fi
