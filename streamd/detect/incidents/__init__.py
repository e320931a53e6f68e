"""What a detector finds, and the incidents that subscribers are told of."""
